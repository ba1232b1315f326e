// To move the textures, define these first.
#ifndef ${prefix}_SET
#define ${prefix}_SET 0
#endif
#ifndef ${prefix}_BINDING
#define ${prefix}_BINDING 0
#endif
