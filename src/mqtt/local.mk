if BUILD_MQTT
sbin_PROGRAMS += bmsd-mqtt
endif

bmsd_mqtt_LDADD = $(companion_libs) $(MOSQUITTO_LIBS)
bmsd_mqtt_SOURCES = \
	%D%/broker.c \
	%D%/broker.h \
	%D%/claim.c \
	%D%/claim.h \
	%D%/command.c \
	%D%/command.h \
	%D%/control.c \
	%D%/control.h \
	%D%/login.c \
	%D%/login.h \
	%D%/main.c \
	%D%/payloads.c \
	%D%/payloads.h \
	%D%/publisher.c \
	%D%/publisher.h
