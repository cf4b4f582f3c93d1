TEST_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/tests -I$(srcdir)/tests/unit -DSOURCE_DIR='"$(abs_srcdir)"'
TEST_LDADD = %D%/librig.a libbank.a $(LDADD)

check_LIBRARIES = %D%/librig.a
tests_librig_a_CPPFLAGS = $(TEST_CPPFLAGS)
tests_librig_a_SOURCES = %D%/bank_site.c %D%/bank_site.h %D%/bus_rig.c %D%/bus_rig.h \
	%D%/inverter.c %D%/inverter.h %D%/made_up_pack.c %D%/made_up_pack.h %D%/rig.c %D%/rig.h %D%/rig_storage.c

check_PROGRAMS =
TESTS =

include %D%/accuracy/local.mk
include %D%/campaign/local.mk
include %D%/unit/local.mk

# Weeks of simulated time, which .ci/run runs and make check only builds.
check_PROGRAMS += %D%/experiments/balancing
tests_experiments_balancing_CPPFLAGS = $(TEST_CPPFLAGS)
tests_experiments_balancing_LDADD = $(TEST_LDADD)
tests_experiments_balancing_SOURCES = %D%/experiments/balancing.c

# The same, but too long for .ci/run.
check_PROGRAMS += %D%/experiments/solar
tests_experiments_solar_CPPFLAGS = $(TEST_CPPFLAGS)
tests_experiments_solar_LDADD = $(TEST_LDADD)
tests_experiments_solar_SOURCES = %D%/experiments/solar.c

check_PROGRAMS += %D%/experiments/bank
tests_experiments_bank_CPPFLAGS = $(TEST_CPPFLAGS)
tests_experiments_bank_LDADD = $(TEST_LDADD)
tests_experiments_bank_SOURCES = %D%/experiments/bank.c

# Only a guest has the module that it serves.
EXTRA_PROGRAMS += %D%/vm/virtual-board
tests_vm_virtual_board_CPPFLAGS = $(TEST_CPPFLAGS)
tests_vm_virtual_board_LDADD = $(LDADD) $(JANSSON_LIBS)
tests_vm_virtual_board_SOURCES = %D%/vm/server/bench.c %D%/vm/server/bench.h \
	%D%/vm/server/commands.c %D%/vm/server/main.c

# Not all of tests/vm, which would take the server's objects from the build directory too.
EXTRA_DIST += %D%/daemon %D%/fuzz %D%/proof %D%/equivalent-mutants.txt %D%/leaks.supp \
	%D%/vm/guest %D%/vm/module %D%/vm/make-kernel %D%/vm/pytest %D%/vm/run $(srcdir)/%D%/vm/*.py

# For the scripts that compile outside this makefile.
print-lint-flags:
	@echo -std=c11 -DPACKAGE_VERSION='"$(PACKAGE_VERSION)"' -I$(abs_srcdir)/src -I$(abs_srcdir)/tests \
		-I$(abs_srcdir)/tests/unit $(TEST_CPPFLAGS)
print-libraries:
	@echo $(system_libs)
print-campaign-objects:
	@echo $(tests_campaign_campaign_OBJECTS) $(TEST_LDADD)
print-unit-objects:
	@echo $(tests_unit_unit_OBJECTS) $(tests_unit_unit_LDADD)
