dnl BMSD_OPTIONAL(NAME, PREFIX, MODULE, DEBIAN-PACKAGE, WHAT)
dnl Built if its library is there; --enable-NAME insists, and --disable-NAME leaves it out.
AC_DEFUN([BMSD_OPTIONAL], [
AC_ARG_ENABLE([$1], [AS_HELP_STRING([--disable-$1], [do not build $5])], [], [enable_$1=auto])
AS_IF([test "$enable_$1" != no],
      [PKG_CHECK_MODULES([$2], [$3], [enable_$1=yes],
                         [AS_IF([test "$enable_$1" = yes],
                                [AC_MSG_ERROR([$5 needs $3; on Debian, install $4])])
                          AC_MSG_NOTICE([leaving out $5, which needs $3])
                          enable_$1=no])])
AM_CONDITIONAL(m4_toupper([BUILD_$1]), [test "$enable_$1" = yes])
])

BMSD_OPTIONAL([monitor], [NCURSES], [ncursesw], [libncurses-dev], [bmsctl monitor])
BMSD_OPTIONAL([web], [MICROHTTPD], [libmicrohttpd >= 0.9.71], [libmicrohttpd-dev], [bmsd-web])
BMSD_OPTIONAL([mqtt], [MOSQUITTO], [libmosquitto >= 2.0], [libmosquitto-dev], [bmsd-mqtt and bmsd-bank])

AC_ARG_ENABLE([can], [AS_HELP_STRING([--disable-can], [do not build bmsd-can])])
AM_CONDITIONAL([BUILD_CAN], [test "$enable_can" != no])

AC_ARG_ENABLE([rs485], [AS_HELP_STRING([--disable-rs485], [do not build bmsd-rs485])])
AM_CONDITIONAL([BUILD_RS485], [test "$enable_rs485" != no])

AC_ARG_WITH([dygraphs],
            [AS_HELP_STRING([--with-dygraphs=DIR],
                            [where bmsd-web finds dygraph.min.js when it runs @<:@/usr/share/javascript/dygraphs@:>@])],
            [], [with_dygraphs=/usr/share/javascript/dygraphs])
AC_SUBST([dygraphsdir], [$with_dygraphs])
