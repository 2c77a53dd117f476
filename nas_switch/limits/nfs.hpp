#pragma once

#include <chrono>
#include <cstddef>

#include "nas_switch/limits/fs.hpp"

namespace nas::limits {

// Room for the RPC header, two authenticators of 400 bytes and the arguments around the data.
inline constexpr Bytes rpc_overhead = 4_KiB;
inline constexpr Bytes max_record = max_transfer + rpc_overhead;

// A connection receives into a small buffer, and into a larger one while small records pour in.
inline constexpr Bytes quiet_receive_buffer = 8_KiB;
inline constexpr Bytes busy_receive_buffer = 128_KiB;

// A record of this size or more gets a buffer of its own, so that at most its first bytes are ever copied.
inline constexpr Bytes large_record = 32_KiB;

// Buffers kept for reuse. Fresh ones cost a page fault for every 4 KiB.
inline constexpr Bytes spare_buffers = 48_MiB;

// A connection is not read while its calls and unsent replies hold this much. A call counts as at least
// `least_call_weight`, so 1,024 can be in flight.
inline constexpr Bytes connection_window = 32_MiB;
inline constexpr Bytes least_call_weight = 32_KiB;

// A backend that has been silent for `backend_silence` is given no more than `silent_backend_load` of
// clients' calls, weighed as above. A connection whose window those calls have filled gets a second window
// after `second_window_delay`. Together these keep a client's one connection usable for the other backends.
inline constexpr Duration backend_silence = std::chrono::seconds(3);
inline constexpr Bytes silent_backend_load = 8_MiB;
inline constexpr Duration second_window_delay = std::chrono::seconds(4);

// Past this the connection that has been idle longest is closed; clients reconnect when they need to.
inline constexpr std::size_t max_connections = 4096;

// Calls over UDP are only those of MOUNT and the portmapper, which are small and repeated if dropped.
inline constexpr Bytes max_datagram = 4_KiB;
inline constexpr std::size_t datagrams_in_flight = 64;

// The duplicate request cache, at about 400 bytes for each reply. Linux's client retransmits a call at most
// 10 minutes after its last try.
inline constexpr std::size_t remembered_replies = 32'768;
inline constexpr Duration reply_memory = std::chrono::minutes(10);

// The pause between tries to connect, which doubles up to the maximum.
inline constexpr Duration first_reconnect_pause = std::chrono::milliseconds(20);
inline constexpr Duration max_reconnect_pause = std::chrono::seconds(1);

// A call that was resent on a new connection is retransmitted after this long, and then at growing intervals.
inline constexpr Duration repetition_timeout = std::chrono::seconds(1);

// The timeout for connecting, which is long enough for two lost SYN packets.
inline constexpr Duration connect_timeout = std::chrono::seconds(5);

// How long a request for the root waits while the server is known to be down. Its caller has often waited
// once already, so this allows just one try to connect.
inline constexpr Duration root_check_in_outage = 2 * max_reconnect_pause;

// How often calls' deadlines are checked, which is cheaper than a timer for each call.
inline constexpr Duration deadline_check = std::chrono::milliseconds(100);

// When the switch stops, running calls get this long before their backends are disconnected.
inline constexpr Duration stop_grace = std::chrono::seconds(2);

// The timeout of a call to this machine's rpcbind, or to a server that it names.
inline constexpr Duration rpcbind_timeout = std::chrono::seconds(2);

// The bounds on the size of a page of a listing. The smallest holds any single entry.
inline constexpr Bytes least_listing_page = 4_KiB;
inline constexpr Bytes max_listing_page = 128_KiB;

// A listing waits this long for "..", which may be on a backend that hangs.
inline constexpr Duration parent_timeout = std::chrono::milliseconds(250);

// The protocols' own limits, NFS_ACL_MAX_ENTRIES and MNTPATHLEN.
inline constexpr std::size_t max_acl_entries = 1024;
inline constexpr std::size_t max_mount_path = 1024;

}  // namespace nas::limits
