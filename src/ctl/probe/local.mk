bmsctl_SOURCES += \
	%D%/buses.c \
	%D%/devices.c \
	%D%/emulation.c \
	%D%/emulation.h \
	%D%/enclosure.c \
	%D%/enclosure.h \
	%D%/probe.h \
	%D%/report.c \
	%D%/scan.c \
	%D%/session.c \
	%D%/session.h
