bmsctl_SOURCES += \
	%D%/devices.c \
	%D%/probe.c \
	%D%/probe.h \
	%D%/scan.c
