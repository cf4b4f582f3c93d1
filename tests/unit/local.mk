if HAVE_CHECK
check_PROGRAMS += %D%/unit
TESTS += %D%/unit
endif

tests_unit_unit_CPPFLAGS = $(TEST_CPPFLAGS) $(CHECK_CFLAGS)
# Check's assertion macros convert freely between integer types.
tests_unit_unit_CFLAGS = $(AM_CFLAGS) -Wno-conversion -Wno-format-extra-args
tests_unit_unit_LDADD = libbank.a libinverter.a libclient.a $(TEST_LDADD) $(CHECK_LIBS) $(JANSSON_LIBS)
tests_unit_unit_SOURCES = \
	%D%/bank/closed_loop.c \
	%D%/bank/members.c \
	%D%/bank/rules.c \
	%D%/base/cell_log.c \
	%D%/base/queues.c \
	%D%/board/actuation.c \
	%D%/board/alarm_inputs.c \
	%D%/board/chains.c \
	%D%/board/circuits.c \
	%D%/board/current_sensors.c \
	%D%/board/hosts.c \
	%D%/board/lines.c \
	%D%/board/measuring.c \
	%D%/board/probes.c \
	%D%/board/protectors.c \
	%D%/board/secondary.c \
	%D%/can/frames.c \
	%D%/chips/adc_wire.c \
	%D%/chips/bq769x0_wire.c \
	%D%/chips/bq769x2_wire.c \
	%D%/chips/ds18b20_wire.c \
	%D%/chips/ina22x_wire.c \
	%D%/chips/ltc681x_wire.c \
	%D%/chips/max1492x_wire.c \
	%D%/chips/script_bus.c \
	%D%/chips/script_bus.h \
	%D%/client/explain.c \
	%D%/config/accessories.c \
	%D%/config/capacitor_list.c \
	%D%/config/cell_file.c \
	%D%/config/config.c \
	%D%/config/draft.c \
	%D%/config/edit.h \
	%D%/config/manual.c \
	%D%/config/risks.c \
	%D%/core/balance/active_balancing.c \
	%D%/core/balance/bad_cells.c \
	%D%/core/balance/balancing.c \
	%D%/core/balance/network_modes.c \
	%D%/core/balance/networks.c \
	%D%/core/calibration.c \
	%D%/core/charge/charger_check.c \
	%D%/core/charge/limits.c \
	%D%/core/charge/restrictions.c \
	%D%/core/charge/stages.c \
	%D%/core/charge/voltage_limit.c \
	%D%/core/estimate/cell_reading.c \
	%D%/core/estimate/estimation.c \
	%D%/core/estimate/other_cells.c \
	%D%/core/estimate/soc.c \
	%D%/core/outputs/heater.c \
	%D%/core/outputs/output_steps.c \
	%D%/core/outputs/outputs.c \
	%D%/core/outputs/outputs_rig.h \
	%D%/core/protect/abuse.c \
	%D%/core/protect/contactors.c \
	%D%/core/protect/current_check.c \
	%D%/core/protect/diagnosis.c \
	%D%/core/protect/diagnostics.c \
	%D%/core/protect/diode_guard.c \
	%D%/core/protect/fault_state.c \
	%D%/core/protect/faults.c \
	%D%/core/protect/intermittent.c \
	%D%/core/protect/joining.c \
	%D%/core/protect/live_bus.c \
	%D%/core/protect/protection.c \
	%D%/core/protect/qualifiers.c \
	%D%/core/protect/readings.h \
	%D%/core/protect/screening.c \
	%D%/core/protect/switch_check.c \
	%D%/core/protect/switches.c \
	%D%/core/protect/switching.c \
	%D%/emulated.h \
	%D%/every_limit.h \
	%D%/io/w1.c \
	%D%/mqtt/claim.c \
	%D%/mqtt/command.c \
	%D%/reports.h \
	%D%/rs485/answers.c \
	%D%/sim/ladder.c \
	%D%/sim/parallel_bus.c \
	%D%/sim/plant.c \
	%D%/store/database.c \
	%D%/store/history.c \
	%D%/store/latch_file.c \
	%D%/unit.c \
	%D%/unit.h
tests_unit_unit_SOURCES += src/can/frames.c src/can/heard.c src/can/sma.c src/mqtt/claim.c src/mqtt/command.c \
	src/rs485/answers.c src/rs485/message.c
