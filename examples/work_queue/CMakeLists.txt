cmake_minimum_required(VERSION 3.13)
project(work_queue C)

find_package(Threads REQUIRED)

add_library(queue queue.c)
target_link_libraries(queue PUBLIC Threads::Threads)

add_executable(work_queue main.c)
target_link_libraries(work_queue PRIVATE queue)
