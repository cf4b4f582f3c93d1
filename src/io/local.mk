libbmsd_a_SOURCES += \
	%D%/gpiod_line.h \
	%D%/gpiodev.c \
	%D%/i2cdev.c \
	%D%/iio.c \
	%D%/io.c \
	%D%/io.h \
	%D%/kernel.c \
	%D%/kernel.h \
	%D%/operation.c \
	%D%/operation.h \
	%D%/pwm.c \
	%D%/recording.h \
	%D%/recording_read.c \
	%D%/recording_write.c \
	%D%/replay.c \
	%D%/replay.h \
	%D%/spidev.c \
	%D%/sysfs.c \
	%D%/sysfs.h \
	%D%/tap.c \
	%D%/tap.h \
	%D%/w1.c

if GPIOD_V2
libbmsd_a_SOURCES += %D%/gpiod_v2.c
else
libbmsd_a_SOURCES += %D%/gpiod_v1.c
endif
