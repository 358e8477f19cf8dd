# A user's project, in C alone, that builds petscsketch from the git repository at URL.
cmake_minimum_required(VERSION 3.18)
project(user LANGUAGES C)

include(FetchContent)
FetchContent_Declare(petscsketch GIT_REPOSITORY "${URL}" GIT_TAG main)
FetchContent_MakeAvailable(petscsketch)
add_executable(program ${TUTORIAL})
target_link_libraries(program PRIVATE petscsketch::petscsketch)
