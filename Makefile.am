AM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I$(srcdir)/src \
	-DSYSCONFDIR='"$(sysconfdir)"' -DLOCALSTATEDIR='"$(localstatedir)"' \
	$(SYSTEMD_CFLAGS) $(LIBCONFIG_CFLAGS) $(SQLITE_CFLAGS) $(JANSSON_CFLAGS) $(GPIOD_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wundef -Wvla \
	-Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings -Wno-unused-parameter $(WERROR)

sbin_PROGRAMS = bmsd
bin_PROGRAMS = bmsctl
noinst_LIBRARIES = libbmsd.a
system_libs = $(SYSTEMD_LIBS) $(LIBCONFIG_LIBS) $(SQLITE_LIBS) $(GPIOD_LIBS) $(CSV_LIBS) -lm
LDADD = libbmsd.a $(system_libs)

bmsd_SOURCES = src/daemon/main.c

bmsctl_SOURCES = \
	src/client/client.c \
	src/client/client.h \
	src/ctl/balancer.c \
	src/ctl/budget.c \
	src/ctl/calibrate.c \
	src/ctl/calls.c \
	src/ctl/ctl.h \
	src/ctl/events.c \
	src/ctl/main.c \
	src/ctl/request.c \
	src/ctl/status.c \
	src/ctl/commands.def
bmsctl_LDADD = $(LDADD) $(JANSSON_LIBS)

libbmsd_a_SOURCES = \
	src/core/active_balancing.c \
	src/core/active_balancing.h \
	src/core/balancing.c \
	src/core/balancing.h \
	src/core/budget.c \
	src/core/budget.h \
	src/core/calibration.c \
	src/core/calibration.h \
	src/core/cell_model.c \
	src/core/cell_model.h \
	src/core/diagnosis.c \
	src/core/diagnosis.h \
	src/core/fault.c \
	src/core/fault.h \
	src/core/limits.c \
	src/core/limits.h \
	src/core/measurement.c \
	src/core/measurement.h \
	src/core/pack.c \
	src/core/pack.h \
	src/core/protection.c \
	src/core/protection.h \
	src/core/soc.c \
	src/core/soc.h \
	src/core/switched_capacitor.c \
	src/core/switched_capacitor.h \
	src/core/switching.c \
	src/core/switching.h \
	src/core/units.h \
	src/io/gpiod_line.h \
	src/io/gpiodev.c \
	src/io/i2cdev.c \
	src/io/iio.c \
	src/io/io.c \
	src/io/io.h \
	src/io/kernel.c \
	src/io/kernel.h \
	src/io/pwm.c \
	src/io/spidev.c \
	src/io/sysfs.c \
	src/io/sysfs.h \
	src/chips/adc.c \
	src/chips/adc.h \
	src/chips/ads1115.c \
	src/chips/analog_sensor.c \
	src/chips/analog_sensor.h \
	src/chips/balancer.c \
	src/chips/balancer.h \
	src/chips/board.c \
	src/chips/board.h \
	src/chips/bq769x0.c \
	src/chips/bq769x0_limits.c \
	src/chips/bq769x0_limits.h \
	src/chips/bq769x2.c \
	src/chips/bq769x2_image.c \
	src/chips/bq769x2_image.h \
	src/chips/bq769x2_link.c \
	src/chips/bq769x2_link.h \
	src/chips/bq769x2_program.c \
	src/chips/bq769x2_program.h \
	src/chips/bq_link.c \
	src/chips/bq_link.h \
	src/chips/chip.h \
	src/chips/crc8.c \
	src/chips/crc8.h \
	src/chips/frame_adc.c \
	src/chips/frontend.h \
	src/chips/iio_adc.c \
	src/chips/lines.c \
	src/chips/lines.h \
	src/chips/ltc681x.c \
	src/chips/ltc681x_link.c \
	src/chips/ltc681x_link.h \
	src/chips/max1116x.c \
	src/chips/max1492x.c \
	src/chips/max1492x.h \
	src/chips/max1492x_read.c \
	src/chips/max1492x_wire.c \
	src/chips/max1492x_wire.h \
	src/chips/mcp3208.c \
	src/chips/multiplexer.c \
	src/chips/protector.h \
	src/chips/registry.c \
	src/chips/thermistor.c \
	src/chips/thermistor.h \
	src/sim/adc_emulator.c \
	src/sim/adc_emulator.h \
	src/sim/balancer_emulator.c \
	src/sim/balancer_emulator.h \
	src/sim/bq769x0_emulator.c \
	src/sim/bq769x0_emulator.h \
	src/sim/bq769x2_emulator.c \
	src/sim/bq769x2_emulator.h \
	src/sim/bq769x2_guard.c \
	src/sim/buses.c \
	src/sim/defect.c \
	src/sim/defect.h \
	src/sim/emulator.c \
	src/sim/emulator.h \
	src/sim/frame_adc_emulator.c \
	src/sim/frame_adc_emulator.h \
	src/sim/ltc681x_convert.c \
	src/sim/ltc681x_emulator.c \
	src/sim/ltc681x_emulator.h \
	src/sim/max1492x_emulator.c \
	src/sim/max1492x_emulator.h \
	src/sim/multiplexer_emulator.c \
	src/sim/multiplexer_emulator.h \
	src/sim/random.h \
	src/sim/scenario.c \
	src/sim/scenario.h \
	src/sim/simulator.c \
	src/sim/simulator.h \
	src/sim/wiring.c \
	src/sim/world.c \
	src/sim/world.h \
	src/config/balancing_table.c \
	src/config/board_table.c \
	src/config/budget_file.c \
	src/config/budget_file.h \
	src/config/calibration_file.c \
	src/config/calibration_file.h \
	src/config/check_board.c \
	src/config/check_pack.c \
	src/config/check_wiring.c \
	src/config/config.c \
	src/config/config.h \
	src/config/config_table.c \
	src/config/history_table.c \
	src/config/pack_table.c \
	src/config/reader.c \
	src/config/reader.h \
	src/config/scenario_file.c \
	src/config/scenario_file.h \
	src/config/setting.h \
	src/config/source.c \
	src/config/source.h \
	src/config/spelling.c \
	src/config/spelling.h \
	src/config/tables.h \
	src/store/database.c \
	src/store/database.h \
	src/store/events.c \
	src/store/events.h \
	src/store/history.c \
	src/store/history.h \
	src/store/record.h \
	src/store/saved.c \
	src/store/saved.h \
	src/store/settings.h \
	src/store/store.c \
	src/store/store.h \
	src/daemon/bus.c \
	src/daemon/bus.h \
	src/daemon/bus_calibration.c \
	src/daemon/bus_pack.c \
	src/daemon/bus_simulator.c \
	src/daemon/control.c \
	src/daemon/control.h \
	src/daemon/describe.c \
	src/daemon/describe.h \
	src/daemon/journal.c \
	src/daemon/journal.h \
	src/daemon/manager.c \
	src/daemon/manager.h \
	src/daemon/notify.c \
	src/daemon/notify.h \
	src/daemon/options.c \
	src/daemon/options.h \
	src/daemon/safe_state.c \
	src/daemon/safe_state.h \
	src/daemon/scanner.c \
	src/daemon/scanner.h \
	src/daemon/snapshot.c \
	src/daemon/snapshot.h \
	src/util/bus_names.h \
	src/util/cell_log.c \
	src/util/cell_log.h \
	src/util/cleanup.h \
	src/util/complaints.c \
	src/util/complaints.h \
	src/util/doorbell.c \
	src/util/doorbell.h \
	src/util/log.c \
	src/util/log.h \
	src/util/mailbox.c \
	src/util/mailbox.h \
	src/util/ring.c \
	src/util/ring.h \
	src/util/text_file.c \
	src/util/text_file.h \
	src/util/thread.c \
	src/util/thread.h \
	src/util/usage.c \
	src/util/usage.h

if GPIOD_V2
libbmsd_a_SOURCES += src/io/gpiod_v2.c
else
libbmsd_a_SOURCES += src/io/gpiod_v1.c
endif

# A released migration is never edited: add the next one.
migrations = sql/001-initial.sql
nodist_libbmsd_a_SOURCES = migrations.c
CLEANFILES = migrations.c
EXTRA_DIST = LICENSE README.md conf docs scripts sql systemd

migrations.c: $(migrations) scripts/embed-sql
	$(AM_V_GEN)(cd $(srcdir) && scripts/embed-sql $(migrations)) >$@.tmp && mv $@.tmp $@

dist_man_MANS = man/bmsctl.1 man/bmsd-budget.5 man/bmsd-scenario.5 man/bmsd.8 man/bmsd.conf.5 man/org.bmsd.5

systemdsystemunit_DATA = bmsd.service
CLEANFILES += bmsd.service

bmsd.service: systemd/bmsd.service.in Makefile
	$(AM_V_GEN)$(SED) -e 's|@sbindir[@]|$(sbindir)|' -e 's|@bindir[@]|$(bindir)|' $(srcdir)/systemd/bmsd.service.in >$@

dbuspolicydir = $(datadir)/dbus-1/system.d
dbuspolicy_DATA = systemd/org.bmsd.conf

sysusersdir = $(prefix)/lib/sysusers.d
sysusers_DATA = systemd/sysusers/bmsd.conf

include tests/local.mk

include companions.mk
include estimation.mk
include history.mk
include package.mk
