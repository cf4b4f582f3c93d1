#pragma once

#define BUS_NAME "org.bmsd"
#define PACK_BUS_PREFIX "org.bmsd.Pack."
#define BANK_BUS_NAME "org.bmsd.Bank"
#define PACK_PATH "/org/bmsd/pack"
#define PACK_INTERFACE "org.bmsd.Pack1"
#define CALIBRATION_INTERFACE "org.bmsd.Calibration1"
#define SIMULATOR_PATH "/org/bmsd/simulator"
#define SIMULATOR_INTERFACE "org.bmsd.Simulator1"
#define ERROR_BAD_CONFIG "org.bmsd.Error.BadConfig"
#define ERROR_NOT_SAVED "org.bmsd.Error.NotSaved"
#define ERROR_CAUSE_PRESENT "org.bmsd.Error.CausePresent"
