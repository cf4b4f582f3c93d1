libbmsd_a_SOURCES += %D%/frame_adc.c
