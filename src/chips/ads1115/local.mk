libbmsd_a_SOURCES += %D%/ads1115.c
