libbmsd_a_SOURCES += \
	%D%/family.def \
	%D%/ltc681x.c \
	%D%/ltc681x_link.c \
	%D%/ltc681x_link.h
