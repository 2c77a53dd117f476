#include "rules/preforward/warming.hpp"

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/preforward.hpp"

namespace nas::preforward {
namespace {

// One run of the command `warm`: walks a tree, fetches its remote files, and counts the outcomes.
class TreeWarmer {
 public:
  TreeWarmer(FileSystem& files, PacedPrefetcher& prefetcher, Caller caller)
      : files_(files),
        prefetcher_(prefetcher),
        caller_(std::move(caller)),
        room_(prefetcher.cache().capacity()) {}

  Async<json::value> run(std::string path) {
    const auto top = co_await look_up_path(files_, caller_, path);
    if (!top) co_return fail(top.error(), printable(path));
    CO_ENSURE(co_await visit(path, *top));
    while (!directories_.empty()) {
      auto [directory, handle] = std::move(directories_.back());
      directories_.pop_back();
      CO_ENSURE(co_await list(std::move(directory), handle));
    }
    co_return json::value{{"path", path},
                          {"files", files_warm_},
                          {"bytes", bytes_.count()},
                          {"bytes_sent", sent_.count()},
                          {"files_local", local_},
                          {"files_without_room", without_room_},
                          {"failed", failed_},
                          {"problems", problems_}};
  }

 private:
  Async<> list(std::string path, Handle directory) {
    for (DirectoryReader reader(files_, caller_, directory); !reader.done();) {
      const auto page = co_await reader.next_page();
      if (!page) co_return record_failure(path, page.error());
      CO_ENSURE(
          co_await for_each_index(page->size(), limits::preforward_files_in_flight, [&](std::size_t index) {
            return visit(join_path(path, (*page)[index].name), *(*page)[index].entry);
          }));
    }
    co_return Result<>();
  }

  Async<> visit(std::string path, Entry entry) {
    const auto& attributes = entry.attributes;
    if (attributes.is_directory()) directories_.emplace_back(path, entry.handle);
    if (attributes.type != FileType::regular ||
        (attributes.links > 1 && !linked_.insert(entry.handle).second))
      co_return Result<>();
    const bool is_remote = prefetcher_.is_remote_file(entry);
    if (!is_remote || attributes.size > room_) {
      ++(is_remote ? without_room_ : local_);
      co_return Result<>();
    }
    room_ -= attributes.size;
    const auto sent = co_await prefetcher_.send(caller_, entry.handle, [] { return true; });
    if (!sent) {
      room_ += attributes.size;
      co_return record_failure(path, sent.error());
    }
    ++files_warm_;
    bytes_ += attributes.size;
    sent_ += *sent;
    co_return Result<>();
  }

  // Records a file's failure. It returns an error, which ends the walk, only if the other files would fail
  // too.
  Result<> record_failure(const std::string& path, const Error& error) {
    if (error.code == Errc::unavailable || error.code == Errc::cancelled) return fail(error, printable(path));
    if (error.code == Errc::stale) return {};  // Removed meanwhile.
    if (++failed_ <= limits::warm_problems_shown) problems_.emplace_back(path + ": " + error.message());
    return {};
  }

  FileSystem& files_;
  PacedPrefetcher& prefetcher_;
  Caller caller_;
  Bytes room_;
  std::vector<std::pair<std::string, Handle>> directories_;
  std::set<Handle> linked_;
  std::uint64_t files_warm_ = 0;
  std::uint64_t local_ = 0;
  std::uint64_t without_room_ = 0;
  std::uint64_t failed_ = 0;
  Bytes bytes_;
  Bytes sent_;
  json::array problems_;
};

}  // namespace

Async<json::value> warm_tree(const planner::PlannerContext* context, PacedPrefetcher* prefetcher,
                             std::string path, std::string user) {
  if (prefetcher->cache().capacity() == 0_B)
    co_return fail(Errc::no_space, "there is no cache; raise cache.size");
  auto caller = Caller::root();
  if (!user.empty()) {
    CO_TRY(caller, co_await context->logs.own().read([&](accesslog::LogReader& log) -> Result<Caller> {
      if (auto known = log.caller_of(user)) return std::move(*known);
      return fail(Errc::not_found,
                  fmt::format("user {} has not used this switch, so their ids are not known; "
                              "name one that `nas-switch log` shows at this site",
                              printable(user)));
    }));
  }
  TreeWarmer warmer(context->files, *prefetcher, std::move(caller));
  co_return co_await warmer.run(std::move(path));
}

}  // namespace nas::preforward
