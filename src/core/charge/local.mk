libbmsd_a_SOURCES += \
	%D%/charger_check.c \
	%D%/charger_check.h \
	%D%/limits.c \
	%D%/limits.h
