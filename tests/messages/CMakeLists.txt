petscsketch_gtest(messages RANKS 2 3 4 8 16 LIBRARIES petscsketch)
set_target_properties(test_messages PROPERTIES ENABLE_EXPORTS ON)
