#pragma once

#include <cstdint>

// A switch opens two wires to each other one, and sends its calls on them. Messages are XDR:
//
//   hello    version, the caller's site, the site it means to reach, its incarnation
//   welcome  why it is refused (empty if it is not), the callee's incarnation
//   call     id, the oldest id that the caller still waits for, service, once, request
//   reply    id, 0 and the result, or 1 + an Errc and its detail
//
// An incarnation is a random number that names one run of a switch. A ping is a call of id 0 with a time in
// place of the service, which its reply gives back; a callee's own heartbeat is such a reply with time 0.
//
// The hello and the welcome must keep their form in every version, so that switches of different versions
// can tell each other why they refuse.
//
// Before each message stands its length, in four bytes. With `compressed_flag` in them it is a zstd frame.

namespace nas::peer {

inline constexpr std::uint32_t protocol_version = 2;

inline constexpr std::uint32_t compressed_flag = 1U << 31;

enum class Incarnation : std::uint64_t { unknown = 0 };
enum class CallId : std::uint64_t { ping = 0 };

}  // namespace nas::peer
