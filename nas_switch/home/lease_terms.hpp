#pragma once

#include <vector>

#include "nas_switch/fs/attributes.hpp"
#include "nas_switch/limits/cache.hpp"

// What a home and a site cache say to each other about leases. A site has one lease from each home, which it
// renews every second. While that runs, the home promises to tell it of any change to the files it was sent.
namespace nas {

// Leases are tracked and recalled by hash bucket of the fileid, which bounds their memory.
enum class Bucket : std::uint32_t {};
inline Bucket bucket_of(FileId file) { return Bucket(raw(file) % limits::lease_buckets); }

// A home starts a new term when it can no longer keep its promises, as after a restart. What was cached in an
// earlier term is void.
enum class Term : std::uint64_t {};

// Comes with a reply that may be cached, and renews the lease.
struct LeaseGrant {
  Term term{};
  bool settled = false;  // See limits::settling_time.
};

struct RenewLease {
  static constexpr std::string_view procedure = "renew-lease";
  using Reply = Term;
};

struct Recall {
  static constexpr std::string_view procedure = "recall";
  using Reply = void;
  bool everything = false;
  std::vector<Bucket> buckets;
};

}  // namespace nas
