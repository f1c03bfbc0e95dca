; What the haulier knows. No other firm reads this file.
(define (problem sixty-bicycles)
  (:domain bicycles)

  (:objects
    steel-tubes alloy-tubes steel-frame alloy-frame road-wheels trail-wheels - goods
    tourer racer mountain-bike - bicycle
    budget-dock prime-dock spoke-dock rim-dock framer-dock assembler-dock - dock
    town-shop coast-shop - shop
    (:private
      haulier - carrier
      ring-road - place))

  (:init
    (= (total-cost) 0)
    (= (delivered tourer town-shop) 0) (= (delivered tourer coast-shop) 0)
    (= (delivered racer town-shop) 0) (= (delivered racer coast-shop) 0)
    (= (delivered mountain-bike town-shop) 0) (= (delivered mountain-bike coast-shop) 0)
    (= (holds haulier steel-tubes) 0) (= (holds haulier alloy-tubes) 0)
    (= (holds haulier steel-frame) 0) (= (holds haulier alloy-frame) 0)
    (= (holds haulier road-wheels) 0) (= (holds haulier trail-wheels) 0)
    (= (holds haulier tourer) 0) (= (holds haulier racer) 0)
    (= (holds haulier mountain-bike) 0)
    (handles budget-dock steel-tubes) (handles budget-dock alloy-tubes)
    (handles prime-dock steel-tubes) (handles prime-dock alloy-tubes)
    (handles rim-dock road-wheels) (handles rim-dock trail-wheels)
    (handles spoke-dock road-wheels) (handles spoke-dock trail-wheels)
    (handles framer-dock steel-tubes) (handles framer-dock alloy-tubes)
    (handles framer-dock steel-frame) (handles framer-dock alloy-frame)
    (handles assembler-dock steel-frame) (handles assembler-dock alloy-frame)
    (handles assembler-dock road-wheels) (handles assembler-dock trail-wheels)
    (handles assembler-dock tourer) (handles assembler-dock racer)
    (handles assembler-dock mountain-bike)

    (vehicle-at haulier ring-road)
    (= (room haulier) 10)
    ; Only the haulier calls at the budget mill.
    (route haulier ring-road budget-dock) (= (route-cost ring-road budget-dock) 3)
    (route haulier budget-dock prime-dock) (= (route-cost budget-dock prime-dock) 2)
    (route haulier budget-dock framer-dock) (= (route-cost budget-dock framer-dock) 4)
    (route haulier prime-dock framer-dock) (= (route-cost prime-dock framer-dock) 3)
    (route haulier framer-dock ring-road) (= (route-cost framer-dock ring-road) 2)
    ; It passes Rimworks on the way to the assembler, but never Spokeworks.
    (route haulier framer-dock assembler-dock) (= (route-cost framer-dock assembler-dock) 4)
    (route haulier framer-dock rim-dock) (= (route-cost framer-dock rim-dock) 2)
    (route haulier rim-dock assembler-dock) (= (route-cost rim-dock assembler-dock) 3)
    (route haulier assembler-dock ring-road) (= (route-cost assembler-dock ring-road) 2)
    ; One round takes in both shops.
    (route haulier assembler-dock town-shop) (= (route-cost assembler-dock town-shop) 3)
    (route haulier town-shop coast-shop) (= (route-cost town-shop coast-shop) 5)
    (route haulier coast-shop ring-road) (= (route-cost coast-shop ring-road) 5))

  ; The orders: each shop wants ten bicycles of each model.
  (:goal (and (>= (delivered tourer town-shop) 10) (>= (delivered tourer coast-shop) 10)
              (>= (delivered racer town-shop) 10) (>= (delivered racer coast-shop) 10)
              (>= (delivered mountain-bike town-shop) 10)
              (>= (delivered mountain-bike coast-shop) 10)))

  (:metric minimize (total-cost)))
