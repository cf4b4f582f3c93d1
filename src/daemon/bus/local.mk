libbmsd_a_SOURCES += \
	%D%/bus.c \
	%D%/bus.h \
	%D%/calibration.c \
	%D%/pack.c \
	%D%/rights.c \
	%D%/rights.h \
	%D%/simulator.c
