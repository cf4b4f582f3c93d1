sbin_PROGRAMS += bmsd
bmsd_SOURCES = %D%/main.c

libbmsd_a_SOURCES += \
	%D%/config_in_force.c \
	%D%/config_in_force.h \
	%D%/control.c \
	%D%/control.h \
	%D%/describe.c \
	%D%/describe.h \
	%D%/journal.c \
	%D%/journal.h \
	%D%/manager.c \
	%D%/manager.h \
	%D%/manager_state.h \
	%D%/notify.c \
	%D%/notify.h \
	%D%/options.c \
	%D%/options.h \
	%D%/requests.c \
	%D%/requests.h \
	%D%/safe_state.c \
	%D%/safe_state.h \
	%D%/scanner.c \
	%D%/scanner.h \
	%D%/simulated_host.c \
	%D%/simulated_host.h \
	%D%/snapshot.c \
	%D%/snapshot.h

include %D%/bus/local.mk
