foreach(example wifiest-simple wifiest-saturated wifiest-adaptive-cw)
  build_lib_example(
    NAME ${example}
    SOURCE_FILES ${example}.cc
    LIBRARIES_TO_LINK ${libwifiest} ${libmobility}
  )
endforeach()
