libbmsd_a_SOURCES += \
	%D%/abuse_levels.c \
	%D%/balancing_table.c \
	%D%/board_table.c \
	%D%/budget_file.c \
	%D%/budget_file.h \
	%D%/calibration_file.c \
	%D%/calibration_file.h \
	%D%/capacitor_list.c \
	%D%/capacitor_list.h \
	%D%/cell_file.c \
	%D%/cell_file.h \
	%D%/check_board.c \
	%D%/check_host.c \
	%D%/check_pack.c \
	%D%/check_risks.c \
	%D%/check_sensor_list.c \
	%D%/check_sensors.c \
	%D%/check_wiring.c \
	%D%/config.c \
	%D%/config.h \
	%D%/config_table.c \
	%D%/copy.c \
	%D%/copy.h \
	%D%/history_table.c \
	%D%/outputs_table.c \
	%D%/pack_table.c \
	%D%/protection_table.c \
	%D%/scenario_file.c \
	%D%/scenario_file.h \
	%D%/show.c \
	%D%/show.h \
	%D%/tables.h

include %D%/draft/local.mk
include %D%/reader/local.mk
