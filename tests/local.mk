TEST_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/tests -DSOURCE_DIR='"$(abs_srcdir)"'

check_PROGRAMS = tests/campaign/campaign
TESTS = tests/campaign/campaign

tests_campaign_campaign_CPPFLAGS = $(TEST_CPPFLAGS)
tests_campaign_campaign_SOURCES = tests/rig.c tests/rig.h tests/campaign/campaign.h \
	tests/campaign/generate.c tests/campaign/judge.c tests/campaign/main.c

# Weeks of simulated time, which .ci/run runs and make check only builds.
check_PROGRAMS += tests/experiments/balancing
tests_experiments_balancing_CPPFLAGS = $(TEST_CPPFLAGS)
tests_experiments_balancing_SOURCES = tests/rig.c tests/experiments/balancing.c

if HAVE_CHECK
check_PROGRAMS += tests/unit/unit
TESTS += tests/unit/unit
endif

tests_unit_unit_CPPFLAGS = $(TEST_CPPFLAGS) $(CHECK_CFLAGS)
# Check's assertion macros convert freely between integer types.
tests_unit_unit_CFLAGS = $(AM_CFLAGS) -Wno-conversion -Wno-format-extra-args
tests_unit_unit_LDADD = $(LDADD) $(CHECK_LIBS)
tests_unit_unit_SOURCES = \
	tests/rig.c \
	tests/rig.h \
	tests/unit/active_balancing.c \
	tests/unit/adc_wire.c \
	tests/unit/balancing.c \
	tests/unit/bq769x0_wire.c \
	tests/unit/bq769x2_wire.c \
	tests/unit/calibration.c \
	tests/unit/cell_log.c \
	tests/unit/chains.c \
	tests/unit/config.c \
	tests/unit/diagnostics.c \
	tests/unit/limits.c \
	tests/unit/ltc681x_wire.c \
	tests/unit/max1492x_wire.c \
	tests/unit/measuring.c \
	tests/unit/protection.c \
	tests/unit/queues.c \
	tests/unit/script_bus.c \
	tests/unit/script_bus.h \
	tests/unit/soc.c \
	tests/unit/switches.c \
	tests/unit/unit.c \
	tests/unit/unit.h


EXTRA_DIST += tests/daemon tests/fuzz tests/leaks.supp

# For the scripts that compile outside this makefile.
print-lint-flags:
	@echo -std=c11 -DPACKAGE_VERSION='"$(PACKAGE_VERSION)"' -I$(abs_srcdir)/src -I$(abs_srcdir)/tests $(TEST_CPPFLAGS)
print-libraries:
	@echo $(system_libs)
print-campaign-objects:
	@echo $(tests_campaign_campaign_OBJECTS) $(LDADD)
