libbmsd_a_SOURCES += \
	%D%/bq769x0.c \
	%D%/bq769x0_limits.c \
	%D%/bq769x0_limits.h \
	%D%/bq769x0_registers.h \
	%D%/family.def
