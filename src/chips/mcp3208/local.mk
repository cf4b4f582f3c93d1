libbmsd_a_SOURCES += %D%/mcp3208.c
