bmsctl_SOURCES += \
	%D%/accessories.c \
	%D%/bleeders.c \
	%D%/current.c \
	%D%/cycle.c \
	%D%/guardian.c \
	%D%/guardian.h \
	%D%/owner.c \
	%D%/protector.c \
	%D%/readings.c \
	%D%/run.c \
	%D%/run.h \
	%D%/selftest.h \
	%D%/settling.c \
	%D%/switches.c
