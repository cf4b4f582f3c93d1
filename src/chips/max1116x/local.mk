libbmsd_a_SOURCES += %D%/max1116x.c
