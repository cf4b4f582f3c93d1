libbmsd_a_SOURCES += \
	%D%/family.def \
	%D%/multiplexer.c
