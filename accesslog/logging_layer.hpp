#pragma once

#include "accesslog/collector.hpp"
#include "nas_switch/fs/routed_file_system.hpp"

namespace nas::accesslog {

// The layer that feeds the access log. It passes every request on, and reports the accesses and the names in
// the replies to the collector.
class LoggingLayer final : public Layer<LoggingLayer, RoutedFileSystem> {
 public:
  LoggingLayer(RoutedFileSystem& files, Collector& collector) : files_(files), collector_(collector) {}

  std::optional<FileId> file_id_of(const Handle& handle) override { return files_.file_id_of(handle); }
  std::string_view backend_of(const Handle& handle) override { return files_.backend_of(handle); }
  FileState& file_state() override { return files_.file_state(); }
  Async<Place> locate(std::string path) override { return files_.locate(std::move(path)); }
  Async<std::vector<PlacedDirectory>> junctions() override { return files_.junctions(); }

  void count(const Caller& caller, Operation operation, const Handle& file, Bytes bytes) {
    if (caller.origin) collector_.count(caller, files_.backend_of(file), operation, file, bytes);
  }

 private:
  friend Layer;

  template <class Request>
  Answer<Request> serve(Caller caller, Request request);
  template <class Request>
  Answer<Request> serve_data(Caller caller, Request request);
  template <class Request>
  Answer<Request> serve_names(Caller caller, Request request);

  RoutedFileSystem& files_;
  Collector& collector_;
};

}  // namespace nas::accesslog

extern template class nas::Layer<nas::accesslog::LoggingLayer, nas::RoutedFileSystem>;
