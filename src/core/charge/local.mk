libbmsd_a_SOURCES += \
	%D%/limits.c \
	%D%/limits.h
