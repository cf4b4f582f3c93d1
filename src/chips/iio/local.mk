libbmsd_a_SOURCES += \
	%D%/family.def \
	%D%/iio_adc.c
