#pragma once

#include "nas_switch/base/recent_map.hpp"
#include "nas_switch/cache/home_link.hpp"

namespace nas {

// Remembers what homes have answered about attributes, names, permissions and listings. Only attributes are
// shared between callers, so no caller is spared a permission check that the home has not made for it.
class Replies {
 public:
  using Key = std::string;

  Replies(const HomeLink& link, const Catalog& catalog, Bytes capacity)
      : link_(link), catalog_(catalog), remembered_(capacity.count()) {}

  // Returns nothing for a request whose reply is not cached. All of a caller's reads of one file have the
  // same key.
  static std::optional<Key> key_of(BackendId backend, const Caller& caller, const AnyRequest& request);

  // The cached reply, or null unless its lease still holds. The pointer is valid until the next call.
  const Result<AnyReply>* find(const Key& key);
  // Also keeps what the reply says of other requests: a listing answers lookups.
  void keep(BackendId backend, const Caller& caller, const AnyRequest& request, HomeLink::Fetched fetched);

 private:
  struct Remembered {
    Result<AnyReply> reply;
    HomeLink::Stamp stamp;
    std::vector<FileId> files;
    std::size_t weight = 0;
  };

  template <class Request>
  void keep(BackendId backend, const Caller& caller, const Request& request,
            Result<typename Request::Reply> reply, const HomeLink::Stamp& stamp);

  const HomeLink& link_;
  const Catalog& catalog_;
  RecentMap<Key, Remembered> remembered_;
};

}  // namespace nas
