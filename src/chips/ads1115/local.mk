libbmsd_a_SOURCES += \
	%D%/ads1115.c \
	%D%/family.def
