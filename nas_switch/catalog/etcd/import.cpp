#include <boost/asio/this_coro.hpp>

#include "nas_switch/catalog/etcd/gateway.hpp"
#include "nas_switch/catalog/etcd/layout.hpp"
#include "nas_switch/limits/etcd.hpp"

namespace nas::etcd {
namespace {

// The records go in first, while the key `importer` keeps switches from reading or writing.
class Import {
 public:
  Import(Gateway gateway, std::string prefix) : gateway_(std::move(gateway)), layout_(std::move(prefix)) {}

  Async<> run(CatalogStore::Contents contents) {
    CO_ENSURE(co_await begin());
    for (auto record = contents.values.begin(); record != contents.values.end();) {
      CatalogStore::Writes batch;
      for (Bytes size; record != contents.values.end() && size < limits::etcd_import_batch &&
                       batch.size() < limits::etcd_group_size * limits::etcd_group_size / 2;
           ++record) {
        size += Bytes(record->first.size() + record->second.size());
        batch.insert(*record);
      }
      Steps operations;
      layout_.add_writes(batch, operations);
      CO_ENSURE(co_await step({has_value(layout_.importer(), name_)}, std::move(operations)));
    }
    auto last = layout_.put_head(contents.revision, name_);
    last.push_back(erase(layout_.importer()));
    co_return co_await step({has_value(layout_.importer(), name_)}, std::move(last));
  }

 private:
  Async<> begin() {
    CO_TRY(const auto answer, co_await gateway_.call({.body = transaction({}, {get_all(layout_.head())})}));
    CO_TRY(const auto head, layout_.read_head(found_by(answer, 0)));
    if (raw(head.revision) != 0)
      co_return fail(
          Errc::exists,
          fmt::format("etcd has a catalog already, at revision {}; nothing was changed", raw(head.revision)));
    // The second guard also stops a delayed duplicate of this request from erasing the records that follow
    // it.
    const auto key = layout_.importer();
    co_return co_await step({is_absent(layout_.revision()),
                             head.importer.empty() ? is_absent(key) : has_value(key, head.importer)},
                            {erase_all(layout_.records()), put(key, name_)});
  }

  Async<> step(Steps guards, Steps operations) {
    CO_TRY(const auto answer,
           co_await gateway_.call(
               {.body = transaction(std::move(guards), std::move(operations), {get_all(layout_.head())})}));
    if (guards_held(answer)) co_return Result<>();
    CO_TRY(const auto head, layout_.read_head(found_by(answer, 0)));
    if (head.importer == name_ || head.writer == name_) co_return Result<>();  // An earlier try has done it.
    co_return fail(Errc::exists, "a switch or another import has written to etcd meanwhile");
  }

  Gateway gateway_;
  Layout layout_;
  std::string name_ = new_writer();
};

}  // namespace

Async<> import_contents(Clock& clock, Settings settings, CatalogStore::Contents contents) {
  CO_TRY(auto gateway, Gateway::make(co_await boost::asio::this_coro::executor, clock, settings));
  Import job(std::move(gateway), settings.prefix);
  co_return co_await job.run(std::move(contents));
}

}  // namespace nas::etcd
