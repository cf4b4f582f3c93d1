libbmsd_a_SOURCES += \
	%D%/active_balancing.c \
	%D%/active_balancing.h \
	%D%/balancers.c \
	%D%/balancers.h \
	%D%/balancing.c \
	%D%/balancing.h \
	%D%/bleed_permit.c \
	%D%/bleed_permit.h \
	%D%/imbalance.c \
	%D%/imbalance.h \
	%D%/network_modes.c \
	%D%/network_modes.h \
	%D%/switched_capacitor.c \
	%D%/switched_capacitor.h
