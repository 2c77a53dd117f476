#pragma once

#include "nas_switch/base/clock.hpp"
#include "nas_switch/base/stop_flag.hpp"
#include "nas_switch/cache/data_store.hpp"
#include "nas_switch/cache/home_link.hpp"
#include "nas_switch/cache/read_ahead.hpp"
#include "nas_switch/cache/replies.hpp"
#include "nas_switch/cluster/peers.hpp"

namespace nas {

// Reads other sites' files through the DataStore, and reads ahead for clients that read sequentially. Loop
// thread only.
class CachingReader {
 public:
  struct Dependencies {
    Clock& clock;
    StopFlag& stopping;
    Peers& peers;
    HomeLink& link;
    Replies& replies;
    DataStore& store;
  };

  enum class Keeps : std::uint8_t { only_read_ahead, all };

  CachingReader(const Dependencies& deps, Executor executor, Keeps keeps);

  Answer<op::Read> read(const Backend* backend, Caller caller, op::Read request);
  Async<Bytes> prefetch(const Backend* backend, Caller caller, Handle file, Prefetcher::Pace pace);

  Task<> stop() { return ahead_.join(); }

 private:
  using Range = DataStore::Range;
  using Purpose = DataStore::Purpose;
  struct Source {
    const Backend* backend;
    Caller caller;
    Handle file;
  };
  struct Fetch {
    Range range;
    std::shared_ptr<Signal> ended;
  };

  // The file's attributes, if the home has let this caller read it and it has not changed since.
  std::optional<Attributes> permit(const Source& source);
  Task<std::optional<op::Read::Reply>> read_kept(const Source* source, Range range);
  Answer<op::Read> fetch(Source source, Range range, Purpose purpose);
  Async<> revalidate(const Source* source, Bytes offset);
  std::shared_ptr<Signal> fetch_under_way(const Handle& file, Range range) const;
  void read_ahead(const Source& source, std::uint64_t stream);
  Task<> fetch_ahead(Source source, Range range, std::uint64_t stream);
  Async<> prefetch_chunk(const Source* source, Range range, Prefetcher::Pace* pace, Bytes* sent);
  Bytes largest_read(const Backend& backend) const;

  Dependencies deps_;
  Keeps keeps_;
  RecentMap<std::uint64_t, Stream> streams_{limits::remembered_streams};
  std::map<std::string, LinkWindow> windows_;
  std::map<BackendId, Bytes> largest_reads_;
  std::multimap<Handle, Fetch> fetches_;
  Bytes ahead_in_flight_;
  TaskGroup ahead_;
};

}  // namespace nas
