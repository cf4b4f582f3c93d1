# It shares bmsd-mqtt's connection to a broker, and so is built with it.
if BUILD_MQTT
sbin_PROGRAMS += bmsd-bank
endif

# What needs no broker or bus, which the tests link too.
noinst_LIBRARIES += libbank.a
libbank_a_SOURCES = \
	%D%/bank.c \
	%D%/bank.h \
	%D%/journal.c \
	%D%/journal.h \
	%D%/member.c \
	%D%/member.h \
	%D%/rules.c \
	%D%/rules.h \
	%D%/status.c \
	%D%/status.h

bmsd_bank_LDADD = libbank.a $(companion_libs) $(MOSQUITTO_LIBS)
bmsd_bank_SOURCES = \
	%D%/local.c \
	%D%/local.h \
	%D%/main.c \
	%D%/remote.c \
	%D%/remote.h \
	%D%/replies.c \
	%D%/replies.h \
	%D%/service.c \
	%D%/service.h \
	src/mqtt/broker.c \
	src/mqtt/login.c \
	src/mqtt/payloads.c
