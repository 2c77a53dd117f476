#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

namespace nas {

enum class Uid : std::uint32_t { root = 0 };
enum class Gid : std::uint32_t { root = 0 };

// Supplementary groups, as many as AUTH_SYS carries.
class Groups {
 public:
  static constexpr std::size_t capacity = 16;

  // False if there is no room.
  bool add(Gid gid) {
    if (size_ == capacity) return false;
    gids_[size_++] = gid;
    return true;
  }
  std::span<const Gid> view() const { return {gids_.data(), size_}; }

 private:
  std::array<Gid, capacity> gids_{};
  std::uint8_t size_ = 0;
};

// Where a request came from, for the access log. Shared by the requests of a connection.
struct Origin {
  std::string client;  // Its address, without the port.
  std::string site;
  std::string user;  // A login name, or empty if the uid is all that is known.
};

// Names one change that a client has asked for, and is the same in each of the client's retries. A front end
// gives it to the requests that must not run twice, and it travels with them to the home and the driver.
enum class RequestId : std::uint64_t { none = 0 };

// Who asks, after any squashing.
struct Caller {
  Uid uid;
  Gid gid;
  Groups groups;
  std::shared_ptr<const Origin> origin;  // Null for the switch's own requests, which are not logged.
  std::shared_ptr<const std::vector<std::string>> lock_tokens;  // Of the write locks that it holds, or null.
  // Work that clients should not queue behind. A write and its commit must agree on it, or their verifiers
  // may differ. It does not travel between sites.
  bool in_background = false;
  // A layer that makes several requests for one of its own may pass the same id with all of them.
  RequestId request_id = RequestId::none;

  static Caller root() { return {.uid = Uid::root, .gid = Gid::root}; }
  static Caller background() { return {.uid = Uid::root, .gid = Gid::root, .in_background = true}; }

  bool in_group(Gid group) const {
    return gid == group || std::ranges::find(groups.view(), group) != groups.view().end();
  }
};

}  // namespace nas
