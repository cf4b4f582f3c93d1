libbmsd_a_SOURCES += \
	%D%/ds18b20.c \
	%D%/ds18b20.h
