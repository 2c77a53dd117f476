#pragma once

#include <functional>

#include "nas_switch/fs/file_system.hpp"

namespace nas {

// Counts the data fetched through a Prefetcher since the switch started.
struct PrefetchTotals {
  Bytes sent;
  Bytes used;    // A client has read it.
  Bytes wasted;  // It left the cache unread, or the file changed.
};

// Fills this site's cache ahead of its clients. Loop thread only.
class Prefetcher {
 public:
  // Is awaited before each piece crosses the link, and can end the fetch with an error.
  using Pace = std::function<Async<>(Bytes)>;

  virtual ~Prefetcher() = default;

  // Reads a regular file as `caller`, and returns the bytes that crossed the link: none for a file at this
  // site, or for one that is in the cache and has not changed.
  virtual Async<Bytes> fetch(Caller caller, Handle file, Pace pace) = 0;
  virtual PrefetchTotals totals() const = 0;
  virtual Bytes capacity() const = 0;
};

}  // namespace nas
