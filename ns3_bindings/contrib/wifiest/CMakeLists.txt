build_lib(
  LIBNAME wifiest
  SOURCE_FILES
    helper/wifiest-helper.cc
    model/wifiest-access.cc
    model/wifiest-carrier-sense.cc
    model/wifiest-dcf-model.cc
    model/wifiest-kalman-filter.cc
    model/wifiest-log-writer.cc
    model/wifiest-mac-recorder.cc
    model/wifiest-medium.cc
    model/wifiest-monitor.cc
    model/wifiest-slot-counter.cc
  HEADER_FILES
    helper/wifiest-helper.h
    model/wifiest-access.h
    model/wifiest-carrier-sense.h
    model/wifiest-counts.h
    model/wifiest-dcf-model.h
    model/wifiest-kalman-filter.h
    model/wifiest-log-writer.h
    model/wifiest-mac-recorder.h
    model/wifiest-medium.h
    model/wifiest-monitor.h
    model/wifiest-sink.h
    model/wifiest-slot-counter.h
  LIBRARIES_TO_LINK ${libwifi}
  TEST_SOURCES test/wifiest-test-suite.cc
)
