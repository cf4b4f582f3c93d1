if BUILD_RS485
sbin_PROGRAMS += bmsd-rs485
endif

bmsd_rs485_LDADD = libinverter.a $(companion_libs)
bmsd_rs485_SOURCES = \
	%D%/answers.c \
	%D%/answers.h \
	%D%/main.c \
	%D%/message.c \
	%D%/message.h \
	%D%/serial.c \
	%D%/serial.h
