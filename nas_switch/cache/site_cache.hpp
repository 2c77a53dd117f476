#pragma once

#include "nas_switch/cache/prefetcher.hpp"
#include "nas_switch/home/any_request.hpp"
#include "nas_switch/home/estate.hpp"

namespace nas {

// The way to the files of other sites. It answers from read-only copies while their homes' leases run, and
// passes all else on, every change included. Its handles are identities. Loop thread only.
class SiteCache {
 public:
  struct Settings {
    Bytes size;  // With none it keeps only what it reads ahead.
    std::filesystem::path folder;
  };

  // `disk_worker` has one thread.
  static std::unique_ptr<SiteCache> make(Estate estate, Executor executor, Workers& disk_worker,
                                         Settings settings);
  virtual ~SiteCache() = default;

  // Errc::moved if the file is not on `backend`; LocationMap then knows better.
  virtual Async<AnyReply> call(const Backend* backend, Caller caller, AnyRequest request) = 0;

  virtual Prefetcher& prefetcher() = 0;
  virtual Task<> stop() = 0;
};

}  // namespace nas
