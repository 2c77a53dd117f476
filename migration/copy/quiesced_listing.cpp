#include "migration/copy/quiesced_listing.hpp"

namespace nas {

Async<std::vector<op::List::Item>> list_quiesced(LocationMap& locations, Gate& gate, const Backend& backend,
                                                 Handle directory) {
  CO_TRY(const auto identity, locations.identity_at(backend.at(directory)));
  CO_TRY(const auto held, co_await gate.enter_exclusive({identity.file_id()}));
  auto items = co_await backend.list(directory, list_without_gaps);
  if (failed_with(items, Errc::bad_cookie))
    co_return fail(Errc::bad_cookie, "it is changed directly on the server faster than it can be listed");
  co_return items;
}

}  // namespace nas
