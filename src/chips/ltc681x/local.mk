libbmsd_a_SOURCES += \
	%D%/family.def \
	%D%/ltc681x.c \
	%D%/ltc681x.h \
	%D%/ltc681x_config.c \
	%D%/ltc681x_link.c \
	%D%/ltc681x_link.h \
	%D%/ltc681x_read.c \
	%D%/ltc681x_registers.h
