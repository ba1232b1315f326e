#ifndef ${name}_DECLARED  // one dictionary serves many materials
#define ${name}_DECLARED
${declaration}
#endif
