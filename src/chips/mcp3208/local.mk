libbmsd_a_SOURCES += \
	%D%/family.def \
	%D%/mcp3208.c
