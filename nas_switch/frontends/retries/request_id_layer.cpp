#include "nas_switch/frontends/retries/request_id_layer.hpp"

namespace nas {
namespace {

class RequestIdLayer final : public Layer<RequestIdLayer, RoutedFileSystem> {
 public:
  RequestIdLayer(RoutedFileSystem& below, RequestIds& ids) : below_(below), ids_(ids) {}

  template <class Request>
  Answer<Request> serve(Caller caller, Request request) {
    return ids_.call(below_, std::move(caller), std::move(request));
  }

  std::optional<FileId> file_id_of(const Handle& handle) override { return below_.file_id_of(handle); }
  std::string_view backend_of(const Handle& handle) override { return below_.backend_of(handle); }
  FileState& file_state() override { return below_.file_state(); }
  Async<Place> locate(std::string path) override { return below_.locate(std::move(path)); }
  Async<std::vector<PlacedDirectory>> junctions() override { return below_.junctions(); }

 private:
  RoutedFileSystem& below_;
  RequestIds& ids_;
};

}  // namespace

std::unique_ptr<RoutedFileSystem> make_request_id_layer(RoutedFileSystem& below, RequestIds& ids) {
  return std::make_unique<RequestIdLayer>(below, ids);
}

}  // namespace nas
