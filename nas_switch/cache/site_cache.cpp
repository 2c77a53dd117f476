#include "nas_switch/cache/site_cache.hpp"

#include <spdlog/spdlog.h>

#include "nas_switch/cache/reader.hpp"
#include "nas_switch/home/backend_server.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {
namespace {

using Keeps = CachingReader::Keeps;

// Even with no cache, each stream's permission to read is remembered.
constexpr Bytes least_for_replies = 1_MiB;

Bytes memory_share(Bytes size) { return std::min(Bytes(size.count() / 8), limits::max_cache_memory); }

std::unique_ptr<DiskRing> open_disk(Workers& worker, const SiteCache::Settings& settings) {
  const auto room = settings.size - memory_share(settings.size) * 2;
  if (room < limits::max_transfer) return nullptr;
  auto disk = DiskRing::open(worker, settings.folder, room);
  if (disk) return std::move(*disk);
  spdlog::warn("the cache keeps to memory: {}", disk.error().message());
  return nullptr;
}

class LeasedCache final : public SiteCache, private Prefetcher {
 public:
  LeasedCache(const Dependencies& deps, const Executor& executor, Workers& disk_worker,
              const Settings& settings)
      : locator_(deps.locator),
        size_(settings.size),
        link_(executor, deps.clock, deps.stopping, deps.locations, deps.peers),
        replies_(link_, deps.catalog, std::max(memory_share(size_), least_for_replies)),
        store_(executor, link_, std::max(memory_share(size_), limits::max_read_ahead),
               open_disk(disk_worker, settings)),
        reader_({.clock = deps.clock,
                 .stopping = deps.stopping,
                 .peers = deps.peers,
                 .link = link_,
                 .replies = replies_,
                 .store = store_},
                executor, size_ > 0_B ? Keeps::all : Keeps::only_read_ahead) {}

  Async<AnyReply> call(const Backend* backend, Caller caller, AnyRequest request) override {
    if (const auto* read = std::get_if<op::Read>(&request))
      co_return (co_await reader_.read(backend, std::move(caller), *read)).map(any_reply<op::Read>);
    const auto key = size_ > 0_B ? Replies::key_of(backend->id(), caller, request) : std::nullopt;
    if (!key)
      co_return (co_await link_.send(backend, std::move(caller), std::move(request), HomeLink::Keep::no))
          .reply;
    if (const auto* remembered = replies_.find(*key)) co_return *remembered;
    auto fetched = co_await link_.send(backend, caller, request, HomeLink::Keep::if_granted);
    replies_.keep(backend->id(), caller, request, fetched);
    co_return std::move(fetched.reply);
  }

  Prefetcher& prefetcher() override { return *this; }

  Task<> stop() override {
    co_await reader_.stop();
    co_await link_.stop();
    co_await store_.stop();
  }

 private:
  Async<Bytes> fetch(Caller caller, Handle file, Pace pace) override {
    if (size_ == 0_B) co_return fail(Errc::no_space, "cache.size is 0");
    for (auto redirects = locator_.redirects();;) {
      CO_TRY(const auto* backend, co_await locator_.likely_backend(identity_of(file)));
      if (backend->is_here()) co_return 0_B;
      const auto sent = co_await reader_.prefetch(backend, caller, file, pace);
      if (!failed_with(sent, Errc::moved)) co_return sent;
      CO_ENSURE(co_await redirects.go_on());
    }
  }
  PrefetchTotals totals() const override { return store_.totals(); }
  Bytes capacity() const override { return size_ - memory_share(size_) * 2; }

  Locator& locator_;
  Bytes size_;
  HomeLink link_;
  Replies replies_;
  DataStore store_;
  CachingReader reader_;
};

}  // namespace

std::unique_ptr<SiteCache> SiteCache::make(const Dependencies& deps, Executor executor, Workers& disk_worker,
                                           Settings settings) {
  return std::make_unique<LeasedCache>(deps, executor, disk_worker, settings);
}

}  // namespace nas
