libbmsd_a_SOURCES += \
	%D%/adc_emulator.c \
	%D%/adc_emulator.h \
	%D%/ads1115_emulator.c \
	%D%/balancer_emulator.c \
	%D%/balancer_emulator.h \
	%D%/bq769x0_emulator.c \
	%D%/bq769x0_emulator.h \
	%D%/bq769x2_emulator.c \
	%D%/bq769x2_emulator.h \
	%D%/bq769x2_guard.c \
	%D%/emulator.c \
	%D%/emulator.h \
	%D%/frame_adc_emulator.c \
	%D%/frame_adc_emulator.h \
	%D%/iio_emulator.c \
	%D%/ltc681x_convert.c \
	%D%/ltc681x_emulator.c \
	%D%/ltc681x_emulator.h \
	%D%/max1116x_emulator.c \
	%D%/max1492x_emulator.c \
	%D%/max1492x_emulator.h \
	%D%/mcp3208_emulator.c \
	%D%/multiplexer_emulator.c \
	%D%/multiplexer_emulator.h \
	%D%/registry.c \
	%D%/registry.def \
	%D%/registry.h
