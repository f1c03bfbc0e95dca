; What the carrier knows at first. It has no goal of its own: orders bring those.
(define (problem open-for-orders)
  (:domain workshop)

  (:objects
    timber table chair - goods
    supplier-dock factory-dock - dock
    hotel school - customer
    (:private
      truck van - vehicle
      garage - place))

  (:init
    (= (total-cost) 0)
    (= (on-dock timber supplier-dock) 0) (= (on-dock timber factory-dock) 0)
    (= (on-dock table factory-dock) 0) (= (on-dock chair factory-dock) 0)
    (= (delivered table hotel) 0) (= (delivered chair hotel) 0)
    (= (delivered table school) 0) (= (delivered chair school) 0)
    (working truck) (at truck garage) (= (trip-cost truck) 8)
    (= (aboard truck timber) 0) (= (aboard truck table) 0) (= (aboard truck chair) 0)
    ; The van is hired, and dearer.
    (working van) (at van garage) (= (trip-cost van) 15)
    (= (aboard van timber) 0) (= (aboard van table) 0) (= (aboard van chair) 0))

  (:goal (and))

  (:metric minimize (total-cost)))
