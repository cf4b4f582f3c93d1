libbmsd_a_SOURCES += \
	%D%/advisories.c \
	%D%/advisories.h \
	%D%/budget.c \
	%D%/budget.h \
	%D%/calibration.c \
	%D%/calibration.h \
	%D%/commands.h \
	%D%/measurement.c \
	%D%/measurement.h \
	%D%/pack.c \
	%D%/pack.h \
	%D%/pack_memory.c \
	%D%/pack_memory.h

include %D%/balance/local.mk
include %D%/charge/local.mk
include %D%/estimate/local.mk
include %D%/outputs/local.mk
include %D%/protect/local.mk
