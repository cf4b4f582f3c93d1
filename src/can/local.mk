if BUILD_CAN
sbin_PROGRAMS += bmsd-can
endif

bmsd_can_LDADD = libinverter.a $(companion_libs)
bmsd_can_SOURCES = \
	%D%/frames.c \
	%D%/frames.h \
	%D%/heard.c \
	%D%/heard.h \
	%D%/main.c \
	%D%/port.c \
	%D%/port.h \
	%D%/sma.c \
	%D%/sma.h
