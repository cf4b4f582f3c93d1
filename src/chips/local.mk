libbmsd_a_SOURCES += \
	%D%/adc.c \
	%D%/adc.h \
	%D%/adcs.def \
	%D%/chip.c \
	%D%/chip.h \
	%D%/family.h \
	%D%/frontend.h \
	%D%/frontends.def \
	%D%/probes.c \
	%D%/probes.h \
	%D%/protector.h \
	%D%/protectors.def \
	%D%/registry.c \
	%D%/rows_begin.def \
	%D%/thermistor.c \
	%D%/thermistor.h

include %D%/ads1115/local.mk
include %D%/bq769x0/local.mk
include %D%/bq769x2/local.mk
include %D%/bq_link/local.mk
include %D%/ds18b20/local.mk
include %D%/frame_adc/local.mk
include %D%/iio/local.mk
include %D%/ina22x/local.mk
include %D%/ltc681x/local.mk
include %D%/max1116x/local.mk
include %D%/max1492x/local.mk
include %D%/mcp3208/local.mk
include %D%/multiplexer/local.mk
