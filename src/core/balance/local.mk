libbmsd_a_SOURCES += \
	%D%/active_balancing.c \
	%D%/active_balancing.h \
	%D%/balancing.c \
	%D%/balancing.h \
	%D%/switched_capacitor.c \
	%D%/switched_capacitor.h
