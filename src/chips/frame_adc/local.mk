libbmsd_a_SOURCES += \
	%D%/family.def \
	%D%/frame_adc.c
