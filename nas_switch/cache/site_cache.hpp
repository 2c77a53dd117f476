#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/cache/prefetcher.hpp"
#include "nas_switch/catalog/catalog.hpp"
#include "nas_switch/cluster/peers.hpp"
#include "nas_switch/home/any_request.hpp"
#include "nas_switch/home/location_map.hpp"
#include "nas_switch/home/locator.hpp"

namespace nas {

// All client requests for files at other sites go through this cache. It answers from read-only copies while
// their homes' leases hold, and forwards everything else, including every change. Its handles are identities.
// Loop thread only.
class SiteCache {
 public:
  struct Dependencies {
    Clock& clock;
    StopFlag& stopping;
    Catalog& catalog;
    LocationMap& locations;
    Peers& peers;
    Locator& locator;
  };

  struct Settings {
    Bytes size;  // If it is zero, the cache keeps only what it reads ahead.
    std::filesystem::path folder;
  };

  // `disk_worker` has one thread.
  static std::unique_ptr<SiteCache> make(const Dependencies& deps, Executor executor, Workers& disk_worker,
                                         Settings settings);
  virtual ~SiteCache() = default;

  // Fails with Errc::moved if the file is not on `backend`. LocationMap has then been given a newer hint.
  virtual Async<AnyReply> call(const Backend* backend, Caller caller, AnyRequest request) = 0;

  virtual Prefetcher& prefetcher() = 0;
  virtual Task<> stop() = 0;
};

}  // namespace nas
