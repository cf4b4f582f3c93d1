libbmsd_a_SOURCES += \
	%D%/bq769x2.c \
	%D%/bq769x2.h \
	%D%/bq769x2_advice.c \
	%D%/bq769x2_fets.c \
	%D%/bq769x2_image.c \
	%D%/bq769x2_image.h \
	%D%/bq769x2_link.c \
	%D%/bq769x2_link.h \
	%D%/bq769x2_program.c \
	%D%/bq769x2_program.h \
	%D%/bq769x2_read.c \
	%D%/bq769x2_registers.h \
	%D%/family.def
