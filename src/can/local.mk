if BUILD_CAN
sbin_PROGRAMS += bmsd-can
endif

bmsd_can_LDADD = $(companion_libs)
bmsd_can_SOURCES = \
	%D%/frames.c \
	%D%/frames.h \
	%D%/main.c \
	%D%/port.c \
	%D%/port.h \
	%D%/report.c \
	%D%/report.h
