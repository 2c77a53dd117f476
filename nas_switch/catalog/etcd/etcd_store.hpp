#pragma once

#include "nas_switch/catalog/shared_store.hpp"
#include "nas_switch/http/client.hpp"

namespace nas::etcd {

struct Settings {
  struct Login {
    std::string user;
    std::string password;
  };

  std::vector<http::ClientOptions> members;  // Tried in this order.
  std::string prefix;
  std::optional<Login> login;
};

// Does not wait for etcd. `site` stands for election as the planner. A commit of more than 3,904 keys, or of
// more than etcd takes in one request, fails with Errc::no_space.
Result<std::unique_ptr<SharedStore>> make_store(const Executor& executor, Clock& clock, Settings settings,
                                                std::string site);

// Gives an etcd that has no catalog these contents, of any size, with their revision. No switch sees a part
// of them, and an import that was broken off can be repeated. Errc::exists if there is a catalog.
Async<> import_contents(Clock& clock, Settings settings, CatalogStore::Contents contents);

}  // namespace nas::etcd
