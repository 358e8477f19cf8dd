# A user's project, in C alone, that finds the installed package.
cmake_minimum_required(VERSION 3.18)
project(user LANGUAGES C)

find_package(petscsketch ${VERSION} REQUIRED)
add_executable(program ${TUTORIAL})
target_link_libraries(program PRIVATE petscsketch::petscsketch)
