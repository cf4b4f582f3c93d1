libbmsd_a_SOURCES += %D%/multiplexer.c
