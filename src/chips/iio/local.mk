libbmsd_a_SOURCES += %D%/iio_adc.c
