libbmsd_a_SOURCES += \
	%D%/family.def \
	%D%/max1116x.c
