libbmsd_a_SOURCES += \
	%D%/family.def \
	%D%/ina226.c \
	%D%/ina228.c \
	%D%/ina22x.c \
	%D%/ina22x.h
