libbmsd_a_SOURCES += \
	%D%/ltc681x.c \
	%D%/ltc681x_link.c \
	%D%/ltc681x_link.h
