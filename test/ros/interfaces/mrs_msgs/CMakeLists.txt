cmake_minimum_required(VERSION 3.16)
project(mrs_msgs)
include(../interfaces.cmake)
