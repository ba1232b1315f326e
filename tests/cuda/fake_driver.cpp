// The few entry points of libcuda that gpucodec calls, with the types of cuda.h. Tests set the variables.

#include <stdio.h>
#include <string.h>

extern "C" {

int version = 13000, cards = 1, major = 8, minor = 6, init_status = 0, init_calls = 0;

int cuInit(unsigned) { return ++init_calls, init_status ? init_status : cards ? 0 : 100; }
int cuDriverGetVersion(int* result) { return *result = version, 0; }
int cuDeviceGetCount(int* result) { return *result = cards, 0; }
int cuDeviceGet(int* result, int ordinal) { return *result = ordinal, 0; }
int cuDeviceGetName(char* name, int length, int device) { return snprintf(name, length, "Test Card %d", device), 0; }
int cuDeviceGetUuid(char* uuid, int device) { return memset(uuid, device, 16), 0; }
int cuDeviceTotalMem_v2(size_t* bytes, int) { return *bytes = size_t(24) << 30, 0; }
int cuDeviceGetAttribute(int* result, int attribute, int) { return *result = attribute == 75 ? major : minor, 0; }
int cuGetErrorString(int, const char** text) { return *text = "driver mismatch", 0; }
}
