libbmsd_a_SOURCES += \
	%D%/bq_link.c \
	%D%/bq_link.h \
	%D%/crc8.c \
	%D%/crc8.h
