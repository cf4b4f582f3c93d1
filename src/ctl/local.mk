bin_PROGRAMS += bmsctl
bmsctl_LDADD = libclient.a $(LDADD) $(JANSSON_LIBS)

bmsctl_SOURCES = \
	%D%/archive.c \
	%D%/archive.h \
	%D%/balancer.c \
	%D%/budget.c \
	%D%/calibrate.c \
	%D%/calls.c \
	%D%/commands.def \
	%D%/ctl.h \
	%D%/estimates.c \
	%D%/events.c \
	%D%/events.h \
	%D%/json_failure.c \
	%D%/json_failure.h \
	%D%/log_input.c \
	%D%/log_input.h \
	%D%/main.c \
	%D%/new_file.c \
	%D%/new_file.h \
	%D%/probe.c \
	%D%/replay.c \
	%D%/report.c \
	%D%/request.c \
	%D%/restrict.c \
	%D%/selftest.c \
	%D%/selftest.h \
	%D%/status.c \
	%D%/wait_low.c

include %D%/fit/local.mk
include %D%/history/local.mk
include %D%/init/local.mk
include %D%/monitor/local.mk
include %D%/probe/local.mk
include %D%/selftest/local.mk
include %D%/trips/local.mk
